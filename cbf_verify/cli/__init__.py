"""The `cbf-verify` command: its subcommands, reports and plots."""
