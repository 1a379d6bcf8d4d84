"""What the product says of itself."""

VERSION = "1.0.0"
DISCLAIMER = "SeedPlanner is research software, not a medical device. Do not use it to treat patients."
