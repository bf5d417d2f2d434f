- name: Find the units of the programs to retire
  ansible.builtin.find:
    paths: /etc/systemd/system
    patterns: "{{ edgeloop_retired | map('extract', edgeloop_programs, 'pattern') }}"
    file_type: any
    recurse: true # for the links that enable them
  register: edgeloop_old_units
  when: edgeloop_retired | length > 0

- name: Retire them
  when: edgeloop_old_units.matched | default(0) > 0
  block:
    - name: Stop them, which restores the hardware # noqa: command-instead-of-module (the module takes no patterns)
      ansible.builtin.command: systemctl stop {{ edgeloop_retired | map('extract', edgeloop_programs, 'pattern') | join(' ') }}
      changed_when: true

    # One that fails as it is stopped, as an agent with a revoked key does, would stay listed for ever.
    - name: Forget their failures # noqa: command-instead-of-module (the module has no such action)
      ansible.builtin.command: systemctl reset-failed {{ edgeloop_retired | map('extract', edgeloop_programs, 'pattern') | join(' ') }}
      changed_when: true

    - name: Delete their units
      ansible.builtin.file:
        path: "{{ item }}"
        state: absent
      loop: "{{ edgeloop_old_units.files | map(attribute='path') }}"
      notify: Reload systemd
