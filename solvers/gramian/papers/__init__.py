"""The methods of five papers, each in a file or folder of its own."""
