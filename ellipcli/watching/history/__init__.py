"""--history: each period is judged by those before it, which are accepted for it
alone.
"""
