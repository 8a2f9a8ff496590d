"""The `refgov` command: one small module per subcommand."""
