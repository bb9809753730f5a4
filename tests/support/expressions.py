"""Seeded random expressions over the names x, y and z."""

UNARY = ("exp", "log", "log10", "sqrt", "abs", "sign", "floor", "sin", "cos", "tanh", "-", "not ")
BINARY = ("+", "-", "*", "/", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or")


def random_expression(random, depth=3):
    if depth == 0 or random.random() < 0.15:
        return random.choice(["x", "y", "z", "x", "y", "0.0", "1.0", "2.0", "3.0", "0.5", "1.7"])
    first, second, third = (random_expression(random, depth - 1) for _ in range(3))
    form = random.random()
    if form < 0.3:
        return f"({random.choice(UNARY)}({first}))"
    if form < 0.8:
        return f"({first} {random.choice(BINARY)} {second})"
    if form < 0.9:
        return f"{random.choice(['min', 'max', 'mod'])}({first}, {second})"
    return f"({first} if {second} else {third})" if form < 0.96 else f"atleast(2, {first}, {second}, {third})"
