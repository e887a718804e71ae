alter view directory set (security_invoker = true);
