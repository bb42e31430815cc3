"""From aligned reads to the bases they agree on."""
