revoke execute on function yes_votes() from public, anon, authenticated;
