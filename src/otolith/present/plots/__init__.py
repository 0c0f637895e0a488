"""Pictures, as matplotlib figures. Each module draws one kind; `style` holds what they share."""
