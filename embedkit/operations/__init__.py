"""The operations of the public interface, a module for each."""
