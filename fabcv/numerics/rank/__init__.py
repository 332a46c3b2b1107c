"""How many factors to keep: BCV, the rules on the spectrum, and the constants behind both."""
