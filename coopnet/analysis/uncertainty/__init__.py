"""What samples of uncertain inputs say of the advice."""
