"""The closed form of a model, by the method of the paper. Only this folder and its typesetting import SymPy."""
