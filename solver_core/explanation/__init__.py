"""What a past decision cost, what held it back, and why each generator is on or off."""
