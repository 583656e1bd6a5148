"""The paper's decision module: from occupancies to a driving corridor and a reference."""
