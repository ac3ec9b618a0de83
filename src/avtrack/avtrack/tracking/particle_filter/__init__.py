"""The eight colour and sound particle filters of Yılmaz's thesis."""
