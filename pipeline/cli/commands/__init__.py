"""The commands. Each imports what it needs late, to keep --help quick."""
