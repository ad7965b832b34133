"""Gymnasium environments for link adaptation."""
