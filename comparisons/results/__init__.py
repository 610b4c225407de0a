"""Results that gather several analyses. They know nothing of how they are shown."""
