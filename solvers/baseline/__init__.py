"""The decentralised solution, which every deal is measured against."""
