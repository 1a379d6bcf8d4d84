"""What the views show, where they look, and what is drawn over them."""
