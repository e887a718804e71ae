drop policy respond on invites;
