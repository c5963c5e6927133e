"""`im_controller`: its services, its control thread and its slow topics."""
