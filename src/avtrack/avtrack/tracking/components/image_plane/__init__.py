"""The methods that look at the pixels themselves: one file a method, over shared parts."""
