drop policy asker on visits;
