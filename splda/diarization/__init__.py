"""Who spoke when, within recordings and across them."""
