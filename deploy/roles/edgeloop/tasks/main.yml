# Keys come first, so that nothing that fails later can hold a revocation up.
- name: Keys
  ansible.builtin.import_tasks: keys.yml
  tags: keys

- name: Software
  ansible.builtin.import_tasks: software.yml

- name: Units
  ansible.builtin.import_tasks: units.yml
