"""The default controller: each zone's price follows the overload that it is expected to cause."""
