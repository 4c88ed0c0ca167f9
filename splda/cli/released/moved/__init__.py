"""`splda.errors` and the like, which users' own steps import. `splda.__path__` leads here."""
