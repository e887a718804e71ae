alter policy reads on storage.objects using (bucket_id = 'deeds' and exists (
  select from houses h where h.owner_id = auth.uid() and h.id::text = (storage.foldername(objects.name))[1]));
