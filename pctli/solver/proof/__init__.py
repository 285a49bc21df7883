"""The stages that prove a plan optimal, and the certificate of their bound."""
