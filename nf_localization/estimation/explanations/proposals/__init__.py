"""Changes to a site that may explain its frames. search.py tests them."""
