- name: Reload systemd
  ansible.builtin.systemd_service:
    daemon_reload: true

# The controller is left alone: it follows its key folder by itself, and takes the rest at its next start.
- name: Restart the agents # noqa: command-instead-of-module (the module cannot leave a stopped unit alone)
  ansible.builtin.command: systemctl try-restart edgeloop-server* edgeloop-device*
  changed_when: true
