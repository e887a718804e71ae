REVOKE UPDATE ON "User" FROM api;
GRANT UPDATE ("bio") ON "User" TO api;
