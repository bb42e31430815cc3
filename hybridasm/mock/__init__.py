"""Communities with a known truth: simulator, scorer and demo."""
