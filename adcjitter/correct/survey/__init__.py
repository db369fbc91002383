"""What a capture holds: its noise floor, tones and payload, and the plan that follows."""
