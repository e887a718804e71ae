alter function breadcrumbs(uuid) security invoker;
