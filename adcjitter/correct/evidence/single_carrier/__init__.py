"""Single-carrier QAM or PAM as evidence: found in the data, decided, and modulated again."""
