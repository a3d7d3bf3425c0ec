"""A receiver's error, measured while driving: start at receiver.py."""
