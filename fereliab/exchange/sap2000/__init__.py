"""Reading the text file that SAP2000 exports, .s2k or .$2k. A table that we do not know is refused by its name."""
