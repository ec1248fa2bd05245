"""ROVER, the discriminative LM, and the search for the best combination."""
