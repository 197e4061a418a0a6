"""What `import ccm` offers."""
