"""What a user can ask for: one file or folder for each public function."""
