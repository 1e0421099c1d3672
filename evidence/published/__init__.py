"""Other people's fits, reproduced: ``make validate`` prints them, and the tests hold to them."""
