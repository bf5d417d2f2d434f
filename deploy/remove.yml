# ansible-playbook -i inventory.yml deploy/remove.yml
- name: Remove edgeloop
  hosts: controller:server:devices
  become: true
  gather_facts: false
  tasks:
    - name: Remove it
      ansible.builtin.import_role:
        name: edgeloop
        tasks_from: remove.yml
