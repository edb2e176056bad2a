"""Whether small studies show other effects than large ones."""
