"""Does the structure of a cost-effectiveness model change the decision?"""
