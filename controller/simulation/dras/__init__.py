"""Test servers (DRAS) that play the utility's part, for commissioning, the demo and the tests."""
