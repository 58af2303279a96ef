"""Block diagrams as a control textbook draws them."""
