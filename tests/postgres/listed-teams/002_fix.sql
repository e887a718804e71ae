drop policy joins on members;
