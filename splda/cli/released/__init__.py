"""What keeps the commands and the working copies of earlier releases going.

`commands` translates `--data` and `--exp`, `scripts` replaces the scripts of an old working copy,
and `moved/` answers to the old names of modules.
"""
