"""What random matrix theory says of factors in white noise."""
