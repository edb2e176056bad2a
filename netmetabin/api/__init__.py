"""The entry points: arguments in, result out."""
