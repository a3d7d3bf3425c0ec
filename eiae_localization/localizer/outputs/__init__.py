"""From the filter's solutions to the estimates that go out."""
