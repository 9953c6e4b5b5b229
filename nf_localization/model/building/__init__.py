"""What a building does to the field, and how well that is known."""
