"""From collapses to what people read: modes, the failure tree, margins and importance factors."""
