"""The stages of run.sh, which work between folders, and the records that tell a stale one."""
