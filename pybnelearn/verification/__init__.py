"""The verifier: how much anyone gains by deviating, and what strategies bring about. It trusts no solver."""
