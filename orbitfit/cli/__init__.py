"""The commands, a file to each: it declares its options, calls one public function, and shows the result."""
