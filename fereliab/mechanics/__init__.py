"""What happens to one structure under one set of strengths and loads. Nothing here samples."""
