"""What proofreading takes and saves."""
