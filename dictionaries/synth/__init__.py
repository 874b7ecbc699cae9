"""Typesetting and damage: synthetic lines and pages with their truth."""
