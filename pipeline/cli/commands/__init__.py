"""Each command's arguments. It imports what it needs late, to keep --help quick."""
