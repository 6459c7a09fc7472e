"""The Integrated Scheduling Process of the Greek Balancing Market."""
