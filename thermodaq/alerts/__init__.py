"""Alert rules, their life cycle, and notifications."""
