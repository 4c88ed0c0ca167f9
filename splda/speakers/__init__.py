"""The speakers that a back end keeps, and all that changes them."""
