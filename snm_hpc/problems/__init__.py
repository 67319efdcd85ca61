"""The paper's ten functions, their transforms, BBOB and users' objectives. Private."""
