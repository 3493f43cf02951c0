"""Where trains lost time, and why, from what they reported."""
