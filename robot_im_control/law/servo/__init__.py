"""The law for an arm that takes set points. `law.ServoLaw.set_point` is the law."""
