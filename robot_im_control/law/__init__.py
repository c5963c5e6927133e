"""The law of the paper: velocity filter, internal models and the sum of terms; adaptation."""
