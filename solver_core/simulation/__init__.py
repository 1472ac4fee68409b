"""Back-testing: a simulated plant under the controller, the rules in use today, and hindsight."""
