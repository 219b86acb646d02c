"""What a module and the output share: both are targets on the controller's bus."""
